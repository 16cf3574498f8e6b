# The judgement of one top-level clause. The fields mean what they do in Verdict.

string text
uint8 verdict
float64 robustness_lower
float64 robustness_upper
