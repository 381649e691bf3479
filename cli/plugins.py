"""`sigalg plugins`."""


def plugins() -> None:
    """List the processes, pricers and payoffs, with the package that each comes from."""
    from sigalg.registry import list_plugins

    rows = [("kind", "name", "origin", "summary")]
    rows += [(entry.kind, entry.name, entry.origin, entry.summary) for entry in list_plugins()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
