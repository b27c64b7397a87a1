from fundadmin.cli import main

main()
