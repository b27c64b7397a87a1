"""Every operator action in any order, against a bank that executes, rejects, returns, delays and repeats.

bank      the bank, which knows only the files that it was sent
oracle    what the product has been told, and what by the rules each contribution then owes or may get
checks    what holds after every step;  gate: what holds when something leaves;  ending: what holds at last
rules/    the actions, as mixins. A new subject is a new mixin, named in `machine.Machine`
"""
