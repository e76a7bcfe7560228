from cobre_mcp.cli.main import main

main()
