"""The experiments of the Ada-SPRT paper."""
