"""The stages of workflow/rules/data.smk, one module for each rule."""
