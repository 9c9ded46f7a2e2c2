"""What a config may say, how it is read, and which columns it calls for."""
