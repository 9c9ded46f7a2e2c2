"""The stages of workflow/rules/diagnostics.smk, one module for each rule."""
