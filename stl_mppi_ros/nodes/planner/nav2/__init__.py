"""Nav2's goals in; missions under the site's rules out. Most of it needs no Nav2."""
