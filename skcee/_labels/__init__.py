"""Users' tables and their labels: columns, rows and time. Nothing here knows an estimator."""
