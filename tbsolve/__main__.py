from tbsolve.cli.main import main

main()
