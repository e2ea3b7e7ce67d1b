"""The part of MATLAB's language that case files use. It is interpreted here, and reaches only its own values."""
