rule spreadsheet:
    """The estimates for a spreadsheet."""
    localrule: True
    input:
        estimates=result("tables", "estimates"),
        series=result("series"),
    output:
        cached("spreadsheet", "estimates.csv"),
    params:
        settings=sliced_by(stages.reporting.spreadsheet.tasks, all_periods=True),
    log:
        log_of("spreadsheet"),
    run:
        call(stages.reporting.spreadsheet.run, wildcards)


rule workbook:
    """The estimates, checks and notes for a spreadsheet."""
    localrule: True
    input:
        estimates=result("tables", "estimates"),
        checks=result("checks", "table"),
        sensitivity=result("sensitivity"),
        earlier=account(
            *("read", "clean", "link", "harmonise", "select"),
            *("estimate", "checks", "sensitivity", "tables", "changes", "series"),
        ),
        series=result("series"),
    output:
        cached("workbook", "results.xlsx"),
    params:
        settings=sliced_by(stages.reporting.workbook.tasks, all_periods=True),
    log:
        log_of("workbook"),
    run:
        call(stages.reporting.workbook.run, wildcards)


rule figures:
    """The report's figures."""
    localrule: True
    input:
        found=result("estimate"),
        estimates=result("tables", "estimates"),
        attrition=result("tables", "attrition"),
        checks=result("checks", "table"),
        sensitivity=result("sensitivity"),
        series=result("series"),
    output:
        cached("figures", "result.json"),
    params:
        settings=sliced_by(stages.reporting.figures.tasks, all_periods=True),
    log:
        log_of("figures"),
    run:
        call(stages.reporting.figures.run, wildcards)


rule application:
    """Tables 6.1 and 6.2, and Figures 2 and 3."""
    localrule: True
    input:
        units=result("harmonise"),
        estimates=result("tables", "estimates"),
    output:
        cached("application", "table-6-1.csv", "table-6-2.csv", "figure-2.pdf", "figure-3.pdf"),
    params:
        settings=sliced_by(stages.reporting.application.tasks),
    log:
        log_of("application"),
    run:
        call(stages.reporting.application.run, wildcards)


rule report:
    """One HTML file that opens offline."""
    localrule: True
    input:
        files=results("read", "file"),
        truth=result("synthesise"),
        found=result("estimate"),
        estimates=result("tables", "estimates"),
        figures=result("figures"),
        application=result("application"),
        checks=result("checks"),
        sensitivity=result("sensitivity"),
        earlier=account(
            *("read", "clean", "link", "harmonise", "select"),
            *("estimate", "checks", "sensitivity", "tables", "changes", "series"),
        ),
        series=result("series"),
    output:
        cached("report", "report.html"),
    params:
        settings=sliced_by(stages.reporting.report.tasks, all_periods=True),
    log:
        log_of("report"),
    run:
        call(stages.reporting.report.run, wildcards)
