# Answers to rmg's questions. Change an answer here, or delete its entry to be asked again.
# `meaning` ties an answer to what its block computed when it was given.
format: 1
answers:
- block: Answered
  signal: y
  question: overlap
  case: 'x:b: bad or nil, bad proposed'
  answer:
    each time:
      nil: 0.8
      bad: 0.2
  meaning: f2dc477109d6
