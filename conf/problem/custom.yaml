# ½‖Xβ − y‖² + λΣ_b penalty(β_b), for problem.penalty=file.py:name
defaults: [custom_schema, _self_]

name: custom
lam: 1.0
