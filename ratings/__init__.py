"""Who said what: profiles, sessions, votes, feedback, and the participant's pages."""

__all__: list[str] = []
