# Answers to rmg's questions. Change an answer here, or delete its entry to be asked again.
# `meaning` ties an answer to what its block computed when it was given.
format: 1
answers:
- block: Questions
  signal: cut
  question: recovery
  answer: FAST 0.2
  meaning: 975755098fd3
- block: Questions
  signal: timed_cut
  question: recovery
  answer: <1 s, 0.25 s>
  meaning: 975755098fd3
- block: Limit
  signal: y
  question: overlap
  case: 'x:g: good or nil, good proposed'
  answer: rule out NIL | x > 30
  meaning: f2dc477109d6
- block: Limit
  signal: y
  question: overlap
  case: 'x:b: bad or nil, bad proposed'
  answer:
    bad: 0.25
    nil: 0.75
  meaning: f2dc477109d6
- block: Vote
  signal: q
  question: tie
  answer: good
  meaning: 992f723d9c08
- block: Same
  question: equality
  case: two good values are equal
  answer: 'yes'
  meaning: 2ccd375dddab
- block: Same
  question: equality
  case: a bad value differs from a good one
  answer: 'no'
  meaning: 2ccd375dddab
- block: Same
  question: equality
  case: two bad values are equal
  answer: 'yes'
  meaning: 2ccd375dddab
- block: Same
  signal: y
  question: overlap
  case: 'a:g, b:b: good or nil, nil proposed'
  answer: bad
  meaning: 2ccd375dddab
- block: Same
  signal: y
  question: overlap
  case: 'a:b, b:g: bad or nil, bad proposed'
  answer: bad
  meaning: 2ccd375dddab
- block: Questions
  signal: command
  question: loop
  answer: nil
  meaning: 975755098fd3
