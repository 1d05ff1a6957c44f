"""Block diagrams and state diagrams, laid out by Graphviz and drawn as SVG."""
