"""Wave functions and expectation values, from a state alone and on meshes of their own."""
