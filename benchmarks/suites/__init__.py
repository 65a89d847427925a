"""One module per problem, each with a function `cases()`."""
