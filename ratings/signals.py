from django.dispatch import Signal

# Sent with ``study`` and ``observer`` (the pseudonym), inside the transaction that erases a participant.
# A receiver that raises undoes the erasure, so nobody is told "erased" while a copy remains.
participant_withdrew = Signal()
