"""`solve`, which runs a method, has its policy judged and says what is proved, and the methods behind it."""
