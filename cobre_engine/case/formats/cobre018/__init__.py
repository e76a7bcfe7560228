"""The format of Cobre 0.18. Novomodelo 0.23 extends it, and a `Dialect` says where the two mean different things."""
