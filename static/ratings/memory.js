// Notes on a trial that outlive a reload. Where the browser forbids storage, there are none.

export function recall(name, token) {
  try {
    return JSON.parse(localStorage.getItem(`moslab ${name} ${token}`));
  } catch {
    return null;
  }
}

export function note(name, token, value) {
  try {
    if (value === null) localStorage.removeItem(`moslab ${name} ${token}`);
    else localStorage.setItem(`moslab ${name} ${token}`, JSON.stringify(value));
  } catch {
    // The vote is still sent from memory.
  }
}
