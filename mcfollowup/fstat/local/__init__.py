"""The engine for templates so near one wave that they share its demodulation."""
