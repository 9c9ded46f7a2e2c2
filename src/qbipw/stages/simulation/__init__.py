"""The stages of workflow/rules/simulation.smk, one module for each rule."""
