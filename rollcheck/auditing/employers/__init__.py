"""Tests the census at employers, as audits under GASB 67 and 68 do."""
