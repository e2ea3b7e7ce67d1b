"""`block-ipm`: an interior-point method whose Newton system has one 4 by 4 block for each bus."""
