"""From fitted estimators to the data frames and warnings that users see."""
