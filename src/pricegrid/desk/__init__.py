"""The work around a plan: quotes, fitted acceptance, stresses, and the value of an older plan."""
