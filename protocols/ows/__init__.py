"""What every OGC protocol here shares: errors, KVP, safe XML and answers."""
