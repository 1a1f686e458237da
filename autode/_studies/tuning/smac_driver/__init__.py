"""SMAC's algorithm-configuration facade, with components for short and noisy trials.

Every use of SMAC is in this package. Its components are subclassed and nothing is patched;
tests/studies/tuning/test_smac_contract.py fails when a name that they rely on changes.
"""

# For a report's methods paragraph. Keep it true of this package.
METHOD = (
    "SMAC's random forest was replaced by a Gaussian process over all keys, fitted to mean costs "
    "that were corrected for the difficulty of their blocks. Challengers were variations of the "
    "best configurations, chosen by a lower confidence bound. Each began on a random training "
    "block and ran up to three while it kept up with the leaders, which received further blocks."
)
