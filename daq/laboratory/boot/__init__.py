"""Carrying a laboratory's runs on when its computer has started again."""
