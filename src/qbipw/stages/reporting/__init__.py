"""The stages of workflow/rules/reporting.smk, one module for each rule."""
