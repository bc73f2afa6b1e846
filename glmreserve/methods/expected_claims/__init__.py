"""Methods that rest on a prior ultimate: Bornhuetter-Ferguson, Benktander and Cape Cod."""
