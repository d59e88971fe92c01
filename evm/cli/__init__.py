"""Arguments, progress and printing. The work is done in `evm.pipeline`."""
