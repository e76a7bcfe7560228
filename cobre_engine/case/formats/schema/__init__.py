"""What the files of the later formats may hold. Each type extends its native one, so the shared checks apply.

A field that is only spelled differently keeps its native attribute and takes an alias. One that the later formats lack
becomes a class variable, which the shared code reads and no file can set.
"""
