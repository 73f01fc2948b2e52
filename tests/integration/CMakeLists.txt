add_tests(integration)
