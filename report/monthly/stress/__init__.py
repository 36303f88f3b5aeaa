"""The parts on the economy, the engines, their track record and their paths."""
