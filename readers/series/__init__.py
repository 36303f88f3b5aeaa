"""Dated series: macro history, scenarios, published default rates and own funds."""
