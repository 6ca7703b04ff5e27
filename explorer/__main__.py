from explorer.cli import run

raise SystemExit(run())
