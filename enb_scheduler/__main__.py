from enb_scheduler._cli.main import main

if __name__ == "__main__":
    main()
