from rmg.cli import main

main()
