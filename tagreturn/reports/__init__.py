"""Results for people: tables, plots and one-page reports, made from a result's JSON."""
