"""A problem and the last plan in; an improved plan out."""
