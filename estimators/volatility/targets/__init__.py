"""What the volatility model aims at beside the liquid smiles. Each file holds one `Target`."""

from sigalg.estimators._retired import Placeholder

Targets = Placeholder  # where pickles of earlier versions look for their search's state
