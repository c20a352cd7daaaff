from ratings.admin import invitations, sessions

__all__ = ["invitations", "sessions"]
