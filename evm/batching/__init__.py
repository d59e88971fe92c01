"""The parts of `evm batch`: the plan, the job for one video, and the workers."""
