"""What the product does. Each operation is one module, from which its tool, command, schema and manual entry come.

To add one, write a request, a result, a function and an `OPERATION`, as `init_case` does, add its line to `registry`,
and run `make generate`. Import the engine's heavy parts inside the function, since the server loads every operation
when it starts. Arguments of type `Path` arrive confined; check any path that you derive with `context.guard`.
"""
