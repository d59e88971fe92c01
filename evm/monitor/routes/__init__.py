"""The pages and the JSON of the monitor, by topic. `evm.monitor.gate` decides who reaches them."""
