from qbipw.cli import main

main()
