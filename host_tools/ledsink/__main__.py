from ledsink.cli import main

main()
