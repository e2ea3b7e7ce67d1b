"""The regression gate: did answers, work or time get worse between two runs?"""
