"""The stages of workflow/rules/estimation.smk, one module for each rule."""
