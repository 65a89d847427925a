"""The generated messages and stubs of the `headshunt.v1` contract."""
