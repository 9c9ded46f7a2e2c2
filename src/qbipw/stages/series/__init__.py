"""The stages of workflow/rules/series.smk, one module for each rule."""
