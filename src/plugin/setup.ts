// The setup file for `auto`: loading the package is what gives each test its session.
// By name, so that it is the same copy that the tests import.
import 'vitest-temp-session'
