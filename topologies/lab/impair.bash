impair_describe() { :; }
