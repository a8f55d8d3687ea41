"""The local web app in which data stewards review and answer questions."""
