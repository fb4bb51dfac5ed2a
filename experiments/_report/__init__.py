"""Tables, figures and the page. They read results and compute none."""
