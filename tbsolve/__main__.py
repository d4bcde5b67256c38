from tbsolve.cli import main

main()
