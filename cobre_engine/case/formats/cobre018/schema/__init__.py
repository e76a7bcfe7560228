"""What the files of Cobre 0.18 and Novomodelo may hold. Each type extends its native one, so the shared checks apply.

A field that is only spelled differently keeps its native attribute and takes an alias. One that this format lacks
becomes a class variable, which the shared code reads and no file can set.
"""
