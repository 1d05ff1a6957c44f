(* Two of three, at two rates. *)
LAMBDA = 1E-3 TO* 1E-2 BY 10;
1,2 = 3 * LAMBDA;
2,3 = 2 * LAMBDA;
TIME = 20;
