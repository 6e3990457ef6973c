from dmspflow.expectations.check import Suites

SUITES: Suites = {}
