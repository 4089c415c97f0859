from damsight.cli import main

main()
