from rollsieve.pipelines.cli import main

raise SystemExit(main())
