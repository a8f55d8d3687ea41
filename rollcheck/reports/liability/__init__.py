"""A run's liability results, as data files, sentences and report sections."""
