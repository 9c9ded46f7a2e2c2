# A register that is not CBOP: training courses in a CSV file, linked by company number and
# then by VAT number. All three files are SYNTHETIC.
title: Online training in companies that train their staff
synthetic: true

sample:
  path: courses.csv
  reference_date: 2025-12-31
  records:
    record_id: course
    rules:                           # in order; a record stays if its rule is true
      completed: status == 'completed'
      this_year: date('2025-01-01') <= ended <= reference_date
    known_values: {status: [completed, cancelled]}
    keys: {company_no: employer}     # the records' name for the frame's key
    aggregate:
      hours: {sum: hours}
      online: {share: format == 'online', weight: hours}
      certifies: {any: certified}
frame: {path: companies.csv, id: company_no, keys: [company_no, vat]}
reference:                           # takes industry and employees from the frame
  path: survey.csv
  weight: weight
  domain: trains

variables:
  industry: {nace: section, merge: {Services: [J, M]}}
  online_hours: {derive: online * hours}

outcomes: {online: share, certifies: binary, hours: continuous, online_hours: continuous}
models:
  main: {formula: industry + log(employees), quantiles: {employees: median}}
estimators:
  Naive: {method: naive}
  QBIPW: {method: ipw}
statistics:
  ratios:
    online share of all hours: {numerator: online_hours, denominator: hours}
