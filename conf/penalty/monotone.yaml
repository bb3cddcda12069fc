# @package penalty.monotone
# β never falls, or if decreasing, never rises
defaults: [monotone_schema, _self_]

name: monotone
decreasing: false
