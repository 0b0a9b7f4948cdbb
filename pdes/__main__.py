from pdes.cli import main

main()
