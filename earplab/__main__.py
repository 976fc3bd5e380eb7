from earplab.cli.main import main

main()
