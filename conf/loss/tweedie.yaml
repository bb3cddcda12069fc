# Tweedie's loss with the log link, for 1 < power ≤ 2
defaults: [tweedie_schema, _self_]

name: tweedie
power: 1.5
